"""The 116 regions of AAL (Tzourio-Mazoyer et al. 2002): code, name, and centroid in MNI mm."""

# A code's thousands give its lobe. The insula's two regions are too few to stand alone.
LOBES = {
    2: "Frontal lobe",
    3: "Limbic lobe and insula",
    4: "Limbic lobe and insula",
    5: "Occipital lobe",
    6: "Parietal lobe",
    7: "Subcortical nuclei",
    8: "Temporal lobe",
    9: "Cerebellum",
}

TABLE = """\
2001 Precentral_L -40 -6 51
2002 Precentral_R 40 -8 52
2101 Frontal_Sup_L -19 35 42
2102 Frontal_Sup_R 21 31 44
2111 Frontal_Sup_Orb_L -18 47 -13
2112 Frontal_Sup_Orb_R 17 48 -14
2201 Frontal_Mid_L -34 33 35
2202 Frontal_Mid_R 37 33 34
2211 Frontal_Mid_Orb_L -32 50 -10
2212 Frontal_Mid_Orb_R 32 53 -11
2301 Frontal_Inf_Oper_L -49 13 19
2302 Frontal_Inf_Oper_R 49 15 21
2311 Frontal_Inf_Tri_L -47 30 14
2312 Frontal_Inf_Tri_R 49 30 14
2321 Frontal_Inf_Orb_L -37 31 -12
2322 Frontal_Inf_Orb_R 40 32 -12
2331 Rolandic_Oper_L -48 -8 14
2332 Rolandic_Oper_R 52 -6 15
2401 Supp_Motor_Area_L -6 5 61
2402 Supp_Motor_Area_R 8 0 62
2501 Olfactory_L -9 15 -11
2502 Olfactory_R 9 16 -11
2601 Frontal_Sup_Medial_L -6 49 31
2602 Frontal_Sup_Medial_R 8 51 30
2611 Frontal_Med_Orb_L -6 54 -7
2612 Frontal_Med_Orb_R 7 52 -7
2701 Rectus_L -6 37 -18
2702 Rectus_R 7 36 -18
3001 Insula_L -36 7 3
3002 Insula_R 38 6 2
4001 Cingulum_Ant_L -5 35 14
4002 Cingulum_Ant_R 7 37 16
4011 Cingulum_Mid_L -6 -15 42
4012 Cingulum_Mid_R 7 -9 40
4021 Cingulum_Post_L -6 -43 25
4022 Cingulum_Post_R 6 -42 22
4101 Hippocampus_L -26 -21 -10
4102 Hippocampus_R 28 -20 -10
4111 ParaHippocampal_L -22 -16 -21
4112 ParaHippocampal_R 24 -15 -20
4201 Amygdala_L -24 -1 -17
4202 Amygdala_R 26 1 -18
5001 Calcarine_L -8 -79 6
5002 Calcarine_R 15 -73 9
5011 Cuneus_L -7 -80 27
5012 Cuneus_R 13 -79 28
5021 Lingual_L -16 -68 -5
5022 Lingual_R 15 -67 -4
5101 Occipital_Sup_L -18 -84 28
5102 Occipital_Sup_R 23 -81 31
5201 Occipital_Mid_L -33 -81 16
5202 Occipital_Mid_R 36 -80 19
5301 Occipital_Inf_L -37 -78 -8
5302 Occipital_Inf_R 37 -82 -8
5401 Fusiform_L -32 -40 -20
5402 Fusiform_R 33 -39 -20
6001 Postcentral_L -43 -23 49
6002 Postcentral_R 40 -25 53
6101 Parietal_Sup_L -24 -60 59
6102 Parietal_Sup_R 25 -59 62
6201 Parietal_Inf_L -44 -46 47
6202 Parietal_Inf_R 45 -46 50
6211 SupraMarginal_L -57 -34 30
6212 SupraMarginal_R 57 -32 34
6221 Angular_L -45 -61 36
6222 Angular_R 45 -60 39
6301 Precuneus_L -8 -56 48
6302 Precuneus_R 9 -56 44
6401 Paracentral_Lobule_L -9 -25 70
6402 Paracentral_Lobule_R 6 -32 68
7001 Caudate_L -12 11 9
7002 Caudate_R 14 12 9
7011 Putamen_L -25 4 2
7012 Putamen_R 27 5 2
7021 Pallidum_L -19 0 0
7022 Pallidum_R 20 0 0
7101 Thalamus_L -12 -18 8
7102 Thalamus_R 12 -18 8
8101 Heschl_L -43 -19 10
8102 Heschl_R 45 -17 10
8111 Temporal_Sup_L -54 -21 7
8112 Temporal_Sup_R 57 -22 7
8121 Temporal_Pole_Sup_L -41 15 -20
8122 Temporal_Pole_Sup_R 47 15 -17
8201 Temporal_Mid_L -57 -34 -2
8202 Temporal_Mid_R 56 -37 -1
8211 Temporal_Pole_Mid_L -37 15 -34
8212 Temporal_Pole_Mid_R 43 15 -32
8301 Temporal_Inf_L -51 -28 -23
8302 Temporal_Inf_R 53 -31 -22
9001 Cerebelum_Crus1_L -36 -67 -29
9002 Cerebelum_Crus1_R 37 -67 -30
9011 Cerebelum_Crus2_L -29 -73 -38
9012 Cerebelum_Crus2_R 32 -69 -40
9021 Cerebelum_3_L -9 -37 -19
9022 Cerebelum_3_R 12 -34 -19
9031 Cerebelum_4_5_L -15 -43 -17
9032 Cerebelum_4_5_R 17 -43 -18
9041 Cerebelum_6_L -23 -59 -22
9042 Cerebelum_6_R 25 -58 -24
9051 Cerebelum_7b_L -32 -60 -45
9052 Cerebelum_7b_R 33 -63 -48
9061 Cerebelum_8_L -26 -55 -48
9062 Cerebelum_8_R 25 -56 -49
9071 Cerebelum_9_L -11 -49 -46
9072 Cerebelum_9_R 9 -49 -46
9081 Cerebelum_10_L -23 -34 -42
9082 Cerebelum_10_R 26 -34 -41
9100 Vermis_1_2 1 -39 -20
9110 Vermis_3 1 -40 -11
9120 Vermis_4_5 1 -52 -6
9130 Vermis_6 1 -67 -15
9140 Vermis_7 1 -72 -25
9150 Vermis_8 1 -64 -34
9160 Vermis_9 1 -55 -35
9170 Vermis_10 0 -46 -32
"""
